// The changes that other folders may make.
export { completeDelivery, enqueuePost, enqueueSaid, openDelivery, purgeDeliveries } from "./changes.ts";
