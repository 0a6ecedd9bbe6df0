import "./runner.js";
