// Keeps the parts marked data-live current, by fetching the page that the server renders.
const parts = [...document.querySelectorAll("[data-live]")];
const hasLiveContent = parts.some((part) => part.closest("main"));

async function refresh() {
  let isOffline = false;
  try {
    const response = await fetch(location.href);
    isOffline = !response.ok;
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    for (const part of parts) {
      const fresh = page.getElementById(part.id);
      if (fresh && fresh.innerHTML !== part.innerHTML) part.replaceChildren(...fresh.childNodes);
    }
  } catch {
    isOffline = true;
  }
  document.getElementById("offline").hidden = !isOffline;
  setTimeout(refresh, 1500);
}

if (hasLiveContent) setTimeout(refresh, 1500);
