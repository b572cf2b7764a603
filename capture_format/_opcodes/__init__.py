"""The corrections that a DNG lists for its reader to make (DNG specification 1.7.1, chapter 7)."""
