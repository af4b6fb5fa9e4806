"""Browser tabs that tests take turns with.

A new tab spends most of a short test compiling Plotly, AG Grid and Mantine. One that has seen them at the same address
loads a page three or four times as fast.
"""

_VIEWPORT = {"width": 1366, "height": 768}
# What would still be in force for the next test.
_LASTING = ("on", "once", "route", "add_init_script", "emulate_media", "expose_function", "set_default_timeout")


class Tabs:
    def __init__(self, browser, timeout_ms):
        self._browser = browser
        self._timeout_ms = timeout_ms
        self._free = []
        self._altered = set()

    def take(self):
        """A blank tab with no cookies, in a context of its own."""
        if self._free:
            return self._free.pop()
        # An animated progress bar keeps a core busy where there is no graphics card.
        context = self._browser.new_context(viewport=_VIEWPORT, reduced_motion="reduce")
        context.set_default_timeout(self._timeout_ms)
        page = context.new_page()
        for name in _LASTING:
            setattr(page, name, self._noting(page, getattr(page, name)))
        return page

    def give_back(self, page):
        if page in self._altered or page.context.pages != [page]:
            page.context.close()
            return
        page.evaluate("try { localStorage.clear(); sessionStorage.clear(); } catch {}")
        page.goto("about:blank")
        page.context.clear_cookies()
        page.set_viewport_size(_VIEWPORT)
        page.mouse.move(0, 0)
        self._free.append(page)

    def _noting(self, page, method):
        def call(*arguments, **options):
            self._altered.add(page)
            return method(*arguments, **options)

        return call
