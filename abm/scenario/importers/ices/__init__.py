"""FLR's FLStock and FLSAM objects, and SAM's fits, as ICES keeps its assessments."""
