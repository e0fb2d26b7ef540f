"""The review page: one HTML file that shows a batch in a browser, with no server and no network.

Where a file is restored, a `Reviewer` (in `entries`) gathers its review as plain data: sentences from `wording`, and
images from `views`. For those, `tones` maps values to a screen's levels, `preview` reduces the picture, `zooms` keeps
its real pixels, `domains` draws the focused domains, and `encoding` fits each image into its share of the page. Where
the command runs, the `collector` turns each review into an entry, adds the shell's words from `remedies`, and has
`document` join the entries with the files in `assets/`. There, `page.html` holds the buttons, `page.js` says what each
one does, and `page.css` how it looks. The page makes a script of the user's decisions, which ends by having `revisions`
draw the changed results again.

This module imports nothing, since `--help` loads `wording` and must not load numpy.
"""
