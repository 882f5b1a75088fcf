"""The parts of the book, which `publish.site.build_site` puts together."""
