"""From stored results to tables, figures and words. Nothing here simulates."""

SIGNATURE = "drawn by densest"  # in each figure's metadata, so that densest knows which files are its own
RUN_FIGURES = ("density", "mise", "network")
ESTIMATE_FIGURES = ("estimate",)
