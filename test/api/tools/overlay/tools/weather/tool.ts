import { defineTool, secret, z } from "bobbin/sdk";
export default defineTool({
  description: "Forecasts",
  secrets: [{ type: "http", name: "WEATHER_KEY", hosts: ["api.weather.example"], matchHeaders: ["x-api-key"] }],
  methods: {
    forecast: {
      description: "Tomorrow in a city",
      input: z.object({ city: z.string() }),
      readOnly: true,
      run: async ({ city }) =>
        (
          await fetch(`https://api.weather.example/${encodeURIComponent(city)}`, {
            headers: { "x-api-key": secret("WEATHER_KEY") },
          })
        ).json(),
    },
  },
});
