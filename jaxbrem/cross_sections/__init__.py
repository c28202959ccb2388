"""The public cross sections: validation and warnings around the emission processes."""
