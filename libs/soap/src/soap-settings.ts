import type { Endpoint } from './endpoints.js';

export abstract class SoapSettings {
  abstract readonly endpoints: readonly Endpoint[];
  abstract readonly batchSize: number;
  /** Absent: the Peer Channel address is off. */
  abstract readonly peerPassword?: string;
}
