import { XmlError } from './errors.js';

const DATE_TIME = /^(\d{4}-\d\d-\d\d)T(\d\d:\d\d:\d\d)(?:\.(\d+))?(Z|[+-]\d\d:?\d\d)?$/;

/** Reads an xs:dateTime as milliseconds. No zone means UTC, as WS-Security 1.1 §10 and SAML core §1.3.3 demand. */
export function parseDateTime(text: string, name: string): number {
  const [, date, time, fraction = '', zone = 'Z'] = DATE_TIME.exec(text.trim()) ?? [];
  const instant = Date.parse(`${date}T${time}.${fraction.padEnd(3, '0').slice(0, 3)}${zone}`);
  const day = Number(date?.slice(8));
  // Date.parse turns 30 February into a day in March.
  if (!date || Number.isNaN(instant) || (day > 28 && new Date(date).getUTCDate() !== day)) {
    throw new XmlError(`${name} is not a time. Write it as 2030-01-31T12:00:00Z.`);
  }
  return instant;
}

// A reply names the same two instants again and again, and toISOString is slow.
const formatted = new Map<number, string>();

export function formatDateTime(instant: number): string {
  if (formatted.size > 256) formatted.clear();
  const text = formatted.get(instant) ?? new Date(instant).toISOString();
  formatted.set(instant, text);
  return text;
}
