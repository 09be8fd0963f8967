// A reload then shows the trace, and does not make another link.
const handed = document.querySelector(".handed");
if (handed) history.replaceState(null, "", handed.dataset.url);

for (const button of document.querySelectorAll("[data-copy]")) {
  const field = document.getElementById(button.dataset.copy);
  button.hidden = false;
  button.addEventListener("click", async () => {
    field.select();
    try {
      await navigator.clipboard.writeText(field.value);
      button.textContent = "Copied";
    } catch {
      // Over plain HTTP there is no clipboard API.
      button.textContent = document.execCommand("copy") ? "Copied" : "Selected";
    }
  });
}
