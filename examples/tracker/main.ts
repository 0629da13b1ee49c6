// An exported filter in a page. It says where the pointer will be in a tenth of a second.
import { start } from "./tracker.mjs";

const output = document.querySelector("output") as HTMLOutputElement;
const tracker = await start();

addEventListener("pointermove", ({ timeStamp, x, y }) => {
  const time = timeStamp / 1000;
  tracker.push({ time, seen: [x, y] });
  const [next] = tracker.forecast({ future: [{ time: time + 0.1 }] }).states.position.mean;
  output.value = next.map((pixels) => pixels?.toFixed(0)).join(", ");
});
output.value = "move the pointer";
