"""The bundled studies, one folder each."""
