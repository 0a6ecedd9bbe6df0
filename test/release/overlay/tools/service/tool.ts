import { defineTool, secret, z } from "bobbin/sdk";

export default defineTool({
  description: "A service that needs a key",
  secrets: [{ type: "http", name: "TOOL_KEY", hosts: ["service.test"], matchHeaders: ["x-key"] }],
  methods: {
    get: {
      description: "Reads a path",
      input: z.object({ path: z.string() }),
      readOnly: true,
      async run({ path }) {
        const response = await fetch(`https://service.test${path}`, { headers: { "x-key": secret("TOOL_KEY") } });
        return `${path} gave ${response.status}`;
      },
    },
  },
});
