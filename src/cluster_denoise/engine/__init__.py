"""Run a filter on an image: check the request, prepare the run, schedule tiles, write them."""
