/** What each job writes: what its options say, or else what the output's name says. */
import { contentByName } from "../../core/io/file-names.js";

export const EXPORT_FORMATS = ["jsonl", "json", "csv", "resp", "parquet"] as const;
export type ExportFormat = (typeof EXPORT_FORMATS)[number];

export interface ContentOptions {
  output?: string;
  format?: ExportFormat;
  json?: boolean;
  keys?: boolean;
  html?: string;
}

export function exportContent({ format, output }: ContentOptions): ExportFormat {
  return format ?? contentByName(output, EXPORT_FORMATS) ?? "jsonl";
}

export function statsContent({ json, keys, html, output }: ContentOptions): "text" | "json" | "csv" | "html" {
  if (json || keys) return json ? "json" : "csv";
  // The rows of keys are made instead of the report, which a page needs.
  return contentByName(output, html === undefined ? ["json", "html", "csv"] : ["json", "html"]) ?? "text";
}

export function diffContent({ json, output }: ContentOptions): "text" | "json" {
  return json ? "json" : (contentByName(output, ["json"]) ?? "text");
}
