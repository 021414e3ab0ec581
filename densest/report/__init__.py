"""From stored results to tables, figures, words and a page. Nothing here simulates."""

SIGNATURE = "drawn by densest"  # in the metadata of each figure and page, so that densest knows which files are its own
FORMS = ("png", "svg", "pdf")
PAGE = "report.html"

# Every file that may be drawn from each kind of result.
RUN_FIGURES = tuple(f"{name}.{form}" for name in ("density", "mise", "network") for form in FORMS)
ESTIMATE_FIGURES = (PAGE, *(f"estimate.{form}" for form in FORMS))
