"""The paper's rounds, as a layer over control packets and tones."""
