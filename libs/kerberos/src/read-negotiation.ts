import { derValues } from '#lib/certificates';
import { InvalidToken } from '#lib/trust';

const SPNEGO = '2b0601050502';
const KERBEROS = '2a864886f712010202';
const AP_REQ = '0100';
const [GSS_TOKEN, OCTETS, OID, SEQUENCE, AP_REQ_TAG, TICKET_TAG, FIELD] = [0x60, 0x04, 0x06, 0x30, 0x6e, 0x61, 0xa0];

/** What an AP-REQ shows in clear (RFC 4120 §5.5.1). */
export interface TicketRequest {
  /** Not protected, so good only for saying why a request is refused. */
  readonly service: string;
  /** No two requests have the same, and none can be changed. */
  readonly authenticator: Buffer;
}

function only(bytes: Buffer | undefined, tag: number): Buffer | undefined {
  const [value, another] = derValues(bytes);
  return value?.tag === tag && !another ? value.content : undefined;
}

/** A field that is there twice is not there: GSSAPI might read the other one. */
function fieldOf(sequence: Buffer | undefined, number: number): Buffer | undefined {
  const [value, another] = derValues(only(sequence, SEQUENCE)).filter(({ tag }) => tag === FIELD + number);
  return another ? undefined : value?.content;
}

/** RFC 2743 §3.1: the mechanism's OID, then its own bytes. */
function tokenOf(mechanism: string, bytes: Buffer | undefined): Buffer | undefined {
  const start = Buffer.concat([Buffer.from([OID, mechanism.length / 2]), Buffer.from(mechanism, 'hex')]);
  const content = only(bytes, GSS_TOKEN);
  return content?.subarray(0, start.length).equals(start) ? content.subarray(start.length) : undefined;
}

/** Reads a Kerberos token, bare or as the first one of SPNEGO (RFC 4178 §4.2.1). */
export function readNegotiation(bytes: Buffer): TicketRequest {
  const offer = tokenOf(SPNEGO, bytes);
  const inner = tokenOf(KERBEROS, offer ? only(fieldOf(only(offer, FIELD), 2), OCTETS) : bytes);
  const request = inner?.toString('hex', 0, 2) === AP_REQ ? only(inner.subarray(2), AP_REQ_TAG) : undefined;
  const authenticator = only(fieldOf(fieldOf(request, 4), 2), OCTETS);
  if (!authenticator) {
    throw new InvalidToken(
      bytes.includes('NTLMSSP\0')
        ? 'the client sent NTLM, which is never accepted. Windows does so when it gets no ticket for this host name'
        : 'the Negotiate header holds no Kerberos ticket',
    );
  }
  const name = fieldOf(fieldOf(only(fieldOf(request, 3), TICKET_TAG), 2), 1);
  return {
    service: derValues(only(name, SEQUENCE))
      .map(({ content }) => content.toString())
      .join('/'),
    authenticator,
  };
}
