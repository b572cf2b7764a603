"""Everything that made the denoiser's weights; see docs/network.md."""
