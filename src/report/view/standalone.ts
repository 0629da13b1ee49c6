// The script of a report's file.
import type { Report } from "../report.js";
import { ReportView } from "./view.js";

const report = JSON.parse(document.querySelector("#report")?.textContent ?? "") as Report;
document.title = `${report.title}: ${report.subtitle}`;
new ReportView(document.querySelector("main") as HTMLElement).show(report);
