// The tabs under the diagram.

import { byId } from "../../report/static/dom.js";

const LEAST_ROOM = 300;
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
      // On a laptop the tab's content would otherwise lie below the edge of the window.
      if (innerHeight - tab.getBoundingClientRect().bottom < LEAST_ROOM) tab.scrollIntoView();
      onOpen(name);
    };
  }
}
