// One script serves the page and its workers, so that the library is in the file once.
import { render } from "preact";
import { App } from "./app.js";
import { serve } from "./worker/serve.js";

if (typeof document === "undefined") serve();
else render(<App />, document.getElementById("app") as HTMLElement);
