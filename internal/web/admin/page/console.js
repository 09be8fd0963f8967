// After a link was made, put the trace's address in the history. A reload then
// shows the trace, instead of posting the form again and making another link.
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
