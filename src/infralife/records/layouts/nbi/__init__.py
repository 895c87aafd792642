"""The US National Bridge Inventory: delimited and fixed-width files, InfoBridge exports and the SNBI."""
