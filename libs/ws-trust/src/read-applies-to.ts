import { ANY_NAMESPACE, type XmlElement } from '#lib/xml';
import { invalidRequest, single, type Fields } from './fields.js';

const MAX_ADDRESS_LENGTH = 8000;
const MAX_PARTICIPANTS = 16;

export interface AppliesTo {
  readonly address: string;
  readonly element?: XmlElement;
}

function addressesIn(holder: XmlElement, found: string[] = []): string[] {
  for (const node of holder.childNodes) {
    if (node.nodeType === 1 && ['EndpointReference', 'Address', 'URI'].includes(node.localName))
      addressesIn(node, found);
    if (node.nodeType === 3 && node.data.trim() !== '') found.push(node.data.trim());
  }
  return found;
}

/** An address that cannot be read is never taken for none: that would give a token for every audience. */
function addressIn(holder: XmlElement): string {
  const address = single(addressesIn(holder), `addresses in ${holder.localName}`, (value) => value);
  if (address === undefined)
    throw invalidRequest(`${holder.localName} holds no address. Put it into EndpointReference/Address.`);
  if (address.length > MAX_ADDRESS_LENGTH)
    throw invalidRequest(`The address in ${holder.localName} is longer than ${MAX_ADDRESS_LENGTH} characters.`);
  return address;
}

export function readAppliesTo(fields: Fields): AppliesTo | undefined {
  const all = fields.withSecondary('AppliesTo').map((element) => ({ element, address: addressIn(element) }));
  return single(all, 'AppliesTo', ({ address }) => address);
}

export function readParticipants(fields: Fields, audience: string | undefined): string[] | undefined {
  const holder = fields.elementOrSecondary('Participants');
  if (!holder) return undefined;
  const elements = ['Primary', 'Participant'].flatMap((name) => holder.children(ANY_NAMESPACE, name));
  if (elements.length < holder.elements.length || (elements.length === 0 && holder.value !== ''))
    throw invalidRequest('Participants must hold Primary and Participant elements only.');
  if (elements.length > MAX_PARTICIPANTS)
    throw invalidRequest(`Participants holds more than ${MAX_PARTICIPANTS} addresses.`);
  return [...new Set(elements.map(addressIn))].filter((address) => address !== audience);
}
