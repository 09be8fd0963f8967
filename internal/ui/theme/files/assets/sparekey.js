// Adds show-password, the live checklist and the typed address. Every page works without it.
"use strict";

for (const button of document.querySelectorAll("button.reveal")) {
  const input = document.getElementById(button.getAttribute("aria-controls"));
  const wording = {
    password: [button.textContent, button.getAttribute("aria-label")],
    text: [button.dataset.text, button.dataset.label],
  };
  const show = (type) => {
    input.type = type;
    button.textContent = wording[type][0];
    button.setAttribute("aria-label", wording[type][1]);
  };
  button.addEventListener("click", () => show(input.type === "password" ? "text" : "password"));
  // Or the browser would remember the password as ordinary text.
  input.form.addEventListener("submit", () => show("password"));
  button.hidden = false;
}

const rules = document.getElementById("rules");
if (rules) {
  const input = document.getElementById("password");
  const update = () => {
    // As the server counts: a separately typed accent is no character of its own.
    const password = input.value.normalize("NFC");
    for (const item of rules.querySelectorAll("li")) {
      const pattern = item.dataset.pattern;
      const met = pattern
        ? new RegExp(pattern, "u").test(password)
        : [...password].length >= Number(rules.dataset.length);
      item.classList.toggle("met", met);
      // Screen readers speak every write, so write only a change.
      const status = item.querySelector(".unseen");
      const text = met ? rules.dataset.met : rules.dataset.unmet;
      if (status.textContent !== text && (met || status.textContent)) status.textContent = text;
    }
  };
  input.addEventListener("input", update);
  update();
}

// The server's reply is the same for every address, so it is the browser that
// repeats the typed one, where a mistake can be seen.
try {
  const store = sessionStorage;
  document.getElementById("ask")?.addEventListener("submit", (event) => {
    store.setItem("sparekey-address", event.target.elements.email.value);
  });
  const typed = document.getElementById("typed");
  if (typed) {
    typed.firstChild.textContent = store.getItem("sparekey-address");
    typed.hidden = !typed.textContent;
  }
} catch {
  // A browser that blocks cookies blocks this storage too.
}
