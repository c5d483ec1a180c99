"use strict";

/** @type {(selector: string, within?: ParentNode) => HTMLElement[]} */
const all = (selector, within = document) => Array.from(within.querySelectorAll(selector));

/** Shows the tab that the address names. Without scripts, all tabs lie below each other. */
function showTab() {
  const tabs = all("article");
  const chosen = tabs.find((tab) => `#${tab.id}` === location.hash) ?? tabs[0];
  tabs.forEach((tab) => tab.classList.toggle("behind", tab !== chosen));
  all("nav a").forEach((link, number) => (link.ariaCurrent = tabs[number] === chosen ? "page" : null));
  scrollTo(0, 0);
  all(".sheet .scroll", chosen).forEach(showStart);
}

/**
 * The top left of a diagram that is wider than its frame is often empty.
 * @param {HTMLElement} frame
 */
function showStart(frame) {
  const boxes = all(".node", frame).map((box) => box.getBoundingClientRect());
  const [top] = boxes.sort((a, b) => a.top - b.top);
  if (top) frame.scrollLeft += top.x + top.width / 2 - frame.getBoundingClientRect().x - frame.clientWidth / 2;
}

/**
 * Shows what is known of a box, or of none.
 * @param {HTMLElement} stage
 * @param {Element} [box]
 * @param {HTMLTemplateElement} [facts]
 */
function select(stage, box, facts) {
  all(".node", stage).forEach((other) => other.classList.toggle("selected", other === box));
  all("aside > div", stage)[0].replaceChildren(facts?.content.cloneNode(true) ?? "");
  stage.classList.toggle("has-selection", Boolean(box));
}

for (const stage of all(".stage")) {
  all("aside button", stage)[0].addEventListener("click", () => select(stage));
  for (const sheet of all(".sheet", stage)) {
    const facts = sheet.querySelectorAll("template");
    all(".node", sheet).forEach((box, number) => {
      box.tabIndex = 0;
      box.addEventListener("focus", () => select(stage, box, facts[number]));
      box.addEventListener("click", () => select(stage, box, facts[number]));
    });
  }
}

const chooser = document.querySelector("select");
chooser?.addEventListener("change", () => {
  all(".point").forEach((point, number) => (point.hidden = number !== chooser.selectedIndex));
});
addEventListener("hashchange", showTab);
showTab();
