export const EXPORT_FORMATS = ["jsonl", "json", "csv", "resp", "parquet"] as const;
export type ExportFormat = (typeof EXPORT_FORMATS)[number];
