// Lets the map, the flow table or the matrix take the room of all three.

export function allowEnlarging() {
  const buttons = document.querySelectorAll("button.enlarge");
  for (const button of buttons) {
    button.onclick = () => {
      const enlarged = button.closest(".card").classList.toggle("enlarged");
      button.setAttribute("aria-pressed", enlarged);
    };
  }
}
