import { parseDateTime, type XmlElement } from '#lib/xml';
import type { Entity, Validity } from '../entity.js';

const DURATION = /^P(?=.)(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)D)?(?:T(?=.)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?$/;
const SECONDS = [365 * 86_400, 30 * 86_400, 86_400, 3600, 60, 1];

function secondsOf(duration: string): number | undefined {
  const parts = DURATION.exec(duration.trim());
  return parts ? SECONDS.reduce((sum, unit, index) => sum + unit * Number(parts[index + 1] ?? 0), 0) : undefined;
}

function instantOf(text: string): number | undefined {
  try {
    return parseDateTime(text, 'validUntil');
  } catch {
    return undefined;
  }
}

/** The strictest that any of the elements states. */
export function validityOf(elements: readonly XmlElement[]): Validity & Pick<Entity, 'oddTimes'> {
  const oddTimes: string[] = [];
  const least = (name: string, read: (text: string) => number | undefined): number | undefined => {
    const texts = elements.flatMap((element) => element.attribute(name) ?? []);
    const values = texts.flatMap((text) => read(text) ?? []);
    if (values.length < texts.length) oddTimes.push(name);
    return values.length > 0 ? values.reduce((left, right) => Math.min(left, right)) : undefined;
  };
  return { validUntil: least('validUntil', instantOf), cacheSeconds: least('cacheDuration', secondsOf), oddTimes };
}
