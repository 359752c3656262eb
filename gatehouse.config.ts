import { defineConfig } from "gatehouse";

// Every option is described in docs/configuration.md.
export default defineConfig((env) => ({
  // Sign-in links by email, once wrangler.toml has the binding. `npm start` prints them in the terminal.
  email: env.EMAIL && { binding: "EMAIL", from: env.EMAIL_FROM },
  upstreams: {
    app: { url: env.UPSTREAM_URL },
  },
  routes: [
    {
      path: "/*",
      upstream: "app",
      accept: ["session", "api-token", "agent-token", "device-token", "access-token", "run-token"],
    },
  ],
}));
