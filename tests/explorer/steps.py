"""What a person does on the page, for the browser tests."""

VIEW = ".workspace:not([hidden]) .view:not([hidden])"


def settled(page):
    page.locator(f"{VIEW}[aria-busy=false]").wait_for(state="attached")
    return page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def enter(page, label, text):
    box = page.get_by_role("textbox", name=label)
    box.fill(text)
    box.press("Tab")
    settled(page)
    return box


def tile(page, label):
    """A key figure's value and its small print."""
    return settled(page).locator(f"{VIEW} .tiles > div", has_text=label).first.locator("dd").all_inner_texts()


def drawn(page):
    """The first chart's curves, by name."""
    chart = settled(page).locator(f"{VIEW} .js-plotly-plot").first
    return chart.evaluate("chart => Object.fromEntries(chart.data.map(({ name, y }) => [name, y]))")


def download(page, label, folder):
    page.locator("#downloads summary").click()
    with page.expect_download() as started:
        press(page, label)
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    return path


def give(page, name, content):
    file = {"name": name, "mimeType": "text/plain", "buffer": content.encode()}
    page.locator(".workspace:not([hidden]) input[type=file]").set_input_files(file)


def link(page):
    # The address follows a few times a second. The page's own timers fire in order, however slow it is.
    return page.evaluate("new Promise((done) => setTimeout(() => done(location.href), 400))")
