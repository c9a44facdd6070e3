import type { XmlLimits } from '#lib/xml';
import type { Endpoint } from './endpoints.js';

export abstract class SoapSettings {
  abstract readonly endpoints: readonly Endpoint[];
  abstract readonly xmlLimits: XmlLimits;
  abstract readonly batchSize: number;
  /** Absent: the Peer Channel address is off. */
  abstract readonly peerPassword?: string;
}
