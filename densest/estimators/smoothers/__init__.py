"""The KDE and the histogram, which need nothing of a model and pay for that with a bias."""
