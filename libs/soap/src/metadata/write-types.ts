import { vocabulary, type Tag } from '#lib/xml';
import type { TrustVersion } from '#lib/ws-trust';

const xs = vocabulary('xs', 'http://www.w3.org/2001/XMLSchema');

/** The four messages of WS-Trust with open content, as clients that were generated from the CXF STS know them. */
export function writeSchema({ namespace, wst }: TrustVersion): Tag {
  const open = (name: string): Tag[] => [
    xs('element', { name, type: `wst:${name}Type` }),
    xs(
      'complexType',
      { name: `${name}Type` },
      xs(
        'sequence',
        {},
        xs('any', { namespace: '##any', processContents: 'lax', minOccurs: '0', maxOccurs: 'unbounded' }),
      ),
      xs('attribute', { name: 'Context', type: 'xs:anyURI', use: 'optional' }),
      xs('anyAttribute', { namespace: '##other', processContents: 'lax' }),
    ),
  ];
  const collection = (name: string): Tag[] => [
    xs('element', { name: `${name}Collection`, type: `wst:${name}CollectionType` }),
    xs(
      'complexType',
      { name: `${name}CollectionType` },
      xs('sequence', {}, xs('element', { name, type: `wst:${name}Type`, maxOccurs: 'unbounded' })),
    ),
  ];
  const names = ['RequestSecurityToken', 'RequestSecurityTokenResponse'];
  return xs(
    'schema',
    { targetNamespace: namespace, elementFormDefault: 'qualified' },
    names.map(open),
    names.map(collection),
  ).declare(wst);
}
