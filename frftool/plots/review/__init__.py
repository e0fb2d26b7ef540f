"""The review page: one HTML file that shows a batch in a browser, with no server and no network.

`views` makes the images of one picture, and `document` joins the entries with the page's own HTML, CSS and scripts.
"""
