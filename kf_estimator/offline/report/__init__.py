"""`report.html`: a `Recorder` listens to a run, and `page.report_html` draws what it kept."""
