// Keeps the parts marked data-live current, by fetching the page that the server renders.
const PAUSE_MS = 2000;
const parts = [...document.querySelectorAll("[data-live]")];

async function refresh() {
  let isOffline = false;
  try {
    const response = await fetch(location.href);
    isOffline = !response.ok;
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    for (const part of parts) {
      const fresh = page.getElementById(part.id);
      if (fresh && fresh.innerHTML !== part.innerHTML && !isInUse(part)) {
        part.replaceChildren(...fresh.childNodes);
      }
    }
  } catch {
    isOffline = true;
  }
  document.getElementById("offline").hidden = !isOffline;
}

// New content would take the keyboard's place away, or the text that is being copied.
function isInUse(part) {
  const selection = getSelection();
  const isSelecting = !selection.isCollapsed && part.contains(selection.anchorNode);
  return isSelecting || part.querySelector(":focus-visible") !== null;
}

async function keepCurrent() {
  if (!document.hidden) await refresh();
  setTimeout(keepCurrent, PAUSE_MS);
}

if (parts.some((part) => part.closest("main"))) setTimeout(keepCurrent, PAUSE_MS);

// A second click on a slow form must not send it again.
addEventListener("submit", (event) => {
  const form = event.target;
  if (form.method !== "post") return;
  if (form.ariaBusy) event.preventDefault();
  form.ariaBusy = "true";
});
addEventListener("pageshow", () => {
  for (const form of document.forms) form.ariaBusy = null;
});
