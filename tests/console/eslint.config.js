import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["**/vendor/", ".venv/"] },
  js.configs.recommended,
  { rules: { eqeqeq: "error", "prefer-const": "error" } },
  { files: ["server/console/**/*.js"], languageOptions: { globals: globals.browser } },
  { ignores: ["server/console/**"], languageOptions: { globals: globals.node } },
];
