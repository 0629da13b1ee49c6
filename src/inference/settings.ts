// Methods declare their settings in the same way as optimisers do.
export * from "../diagnostics/settings.js";
