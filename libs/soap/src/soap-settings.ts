import type { Endpoint } from './endpoints.js';

export abstract class SoapSettings {
  abstract readonly endpoints: readonly Endpoint[];
  /** Whether callers reach us over TLS, which may end at a proxy. */
  abstract readonly isSecure: boolean;
  abstract readonly batchSize: number;
  /** Absent: the Peer Channel address is off. */
  abstract readonly peerPassword?: string;
}
