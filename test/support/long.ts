/** Tests of size and load, and repeats of a slow test on other parts, run only under `npm run test:long`. */
export const IS_LONG = Boolean(process.env.TEST_LONG);
