"""UBX framing, RXM-RAWX and RXM-SFRBX."""
