// Keeps the page live by fetching it again. The server does all the drawing and escaping.
"use strict";

const periodMs = 1000;
const timeoutMs = 5000;

async function fetchMain() {
  const response = await fetch(location.pathname, { signal: AbortSignal.timeout(timeoutMs) });
  const main = new DOMParser().parseFromString(await response.text(), "text/html").querySelector("main");
  return response.ok ? main : null;
}

async function refresh() {
  if (!document.hidden) {
    const main = await fetchMain().catch(() => null);
    document.getElementById("stale").hidden = main !== null;
    // Replacing the page would drop a selection that is about to be copied.
    if (main && getSelection().isCollapsed) {
      document.querySelector("main").replaceWith(main);
    }
  }
  setTimeout(refresh, periodMs);
}

setTimeout(refresh, periodMs);
