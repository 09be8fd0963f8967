// Fetches the page again each second and takes over only what is new, so that
// open mails and selected text stay as they are.
const status = document.getElementById("status");
const entries = document.getElementById("entries");

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

async function refresh() {
  const reply = await fetch(location.href);
  if (!reply.ok) throw new Error(reply.statusText);
  const fresh = new DOMParser().parseFromString(await reply.text(), "text/html");
  for (const live of document.querySelectorAll("[data-live]")) {
    setText(live, fresh.getElementById(live.id).textContent);
  }
  for (const entry of [...entries.children]) {
    if (!fresh.getElementById(entry.id)) entry.remove();
  }
  let next = entries.firstElementChild;
  for (const entry of [...fresh.getElementById("entries").children]) {
    const shown = document.getElementById(entry.id);
    if (shown) next = shown.nextElementSibling;
    else entries.insertBefore(entry, next);
  }
}

(async function poll() {
  try {
    await refresh();
    setText(status, "New mail appears by itself");
  } catch {
    setText(status, "The demo has stopped");
  }
  setTimeout(poll, 1000);
})();
