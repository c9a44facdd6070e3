// Writes the tables of docs/settings.md from the schema. A test fails if the page differs from what this gives.
import { readFileSync, writeFileSync } from 'node:fs';
import { format, resolveConfig } from 'prettier';
import { SettingsSchema } from '../libs/settings/src/schema.js';
import { shapeOf, type Shape } from '../libs/settings/src/shape.js';

const PAGE = 'docs/settings.md';
const MARK = '<!-- Everything below is written by `npm run docs:settings`. -->';
/** Their descriptions say which other setting's fields they have. */
const REPEATS = [
  'signing.others',
  'encryption',
  'noAudience',
  'trust.publicKeys',
  'endpoints[].callers',
  'endpoints[].tlsClients',
  'relyingParties[].saml.consumerUrls',
];

const code = (value: unknown): string => `\`${String(value)}\``;
const fieldsOf = (shape: Shape, name: string): Shape | undefined =>
  REPEATS.includes(name) ? undefined : [shape, shape.items].find((it) => it?.properties);

function rowOf(name: string, shape: Shape, isRequired: boolean): string[] {
  const description = shape.description ?? shape.items?.description;
  if (!description && !fieldsOf(shape, name)) throw new Error(`The setting ${name} has no description.`);
  const choices = (shape.enum ?? shape.items?.enum)?.map(code).join(', ');
  const fallback = isRequired
    ? 'required'
    : ['string', 'number', 'boolean'].includes(typeof shape.default)
      ? code(shape.default)
      : '';
  const label = shape.type === 'array' ? `${name}[]` : name;
  return description
    ? [`| ${code(label)} | ${fallback} | ${description}${choices ? ` Values: ${choices}.` : ''} |`]
    : [];
}

function rowsOf(name: string, shape: Shape, isRequired: boolean = false): string[] {
  const { properties = {}, required = [] } = fieldsOf(shape, name) ?? {};
  const prefix = shape.items ? `${name}[]` : name;
  return [
    ...rowOf(name, shape, isRequired),
    ...Object.entries(properties).flatMap(([key, inner]) => rowsOf(`${prefix}.${key}`, inner, required.includes(key))),
  ];
}

export async function settingsPage(): Promise<string> {
  const sections = new Map<string, string[]>([['General', []]]);
  for (const [name, shape] of Object.entries(shapeOf(SettingsSchema).properties ?? {})) {
    const title = fieldsOf(shape, name) ? name : 'General';
    sections.set(title, [...(sections.get(title) ?? []), ...rowsOf(name, shape)]);
  }
  const tables = Array.from(
    sections,
    ([title, rows]) => `## ${title}\n\n| setting | default | meaning |\n| - | - | - |\n${rows.join('\n')}`,
  );
  const [introduction] = readFileSync(PAGE, 'utf8').split(MARK);
  return format([introduction, MARK, ...tables].join('\n\n'), { ...(await resolveConfig(PAGE)), filepath: PAGE });
}

if (process.argv[1]?.endsWith('settings-page.ts')) writeFileSync(PAGE, await settingsPage());
