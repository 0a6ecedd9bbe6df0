import type { IncomingHttpHeaders, IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import type { Readable } from "node:stream";

/** A request on its way upstream. */
export interface Outgoing {
  method: string;
  path: string;
  query: string;
  headers: IncomingHttpHeaders;
  body: Buffer | IncomingMessage | undefined;
  isWebSocket: boolean;
}

export interface Reply {
  status: number;
  headers: IncomingHttpHeaders;
  body: Readable;
  /** Known once the body has ended. */
  trailers(): IncomingHttpHeaders;
  /** Asked once the body has ended, since HTTP/2 ends a stream whose connection was lost as if it were whole. */
  wasCutOff?(): boolean;
  /** Whether the head was all there is, which gRPC tells apart from an empty body. */
  isHeadOnly?: boolean;
  /** The upstream's connection, if it agreed to a WebSocket. */
  webSocket?: Socket;
}

/** The upstream has not acted on the request, so it may be sent again whatever its method. */
export class NotProcessed extends Error {}
