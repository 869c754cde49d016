"""How sessions are stored: keys, codecs, and older versions."""
