"""One stock by age, place and size: its scenario, laws, management, ledger and engines."""
