"""Finds things in a report that is open in the browser."""


def part(page, title):
    return page.get_by_role("region", name=title, exact=True)


def traces(place, index=0):
    return place.locator(".plot").nth(index).evaluate("node => node.data")


def row(place, name):
    return place.locator("tr", has_text=name).locator("td").all_inner_texts()
