"""The engines share laws and no stepping code, or checking one against another would prove nothing."""
