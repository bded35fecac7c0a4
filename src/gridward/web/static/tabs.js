// The tabs under the diagram.

import { byId } from "../../report/static/dom.js";

const tabs = [...document.querySelectorAll("[role=tab]")];

export function openTab(name) {
  for (const tab of tabs) {
    const isOpen = tab.id === `tab-${name}`;
    tab.setAttribute("aria-selected", isOpen);
    byId(tab.getAttribute("aria-controls")).hidden = !isOpen;
  }
}

export function listenForTabs(onOpen) {
  for (const tab of tabs) {
    const name = tab.id.replace("tab-", "");
    tab.onclick = () => {
      openTab(name);
      onOpen(name);
    };
  }
}
