// The only script of the page that `stats` writes.
import { onReportClick, onReportKey } from "./behaviour.js";

document.addEventListener("click", onReportClick);
document.addEventListener("keydown", onReportKey);
