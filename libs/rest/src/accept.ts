import { StsError } from '#lib/trust';

export const XML = 'application/xml';
export const TEXT = 'text/plain';
export const JSON_TYPE = 'application/json';

/** RFC 9110 §12.5.1: the most specific range gives a type its weight. */
function weightOf(type: string, ranges: ReadonlyMap<string, number>): number {
  const named = ranges.get(type) ?? (type === XML ? ranges.get('text/xml') : undefined);
  return named ?? (ranges.get(`${type.split('/')[0]}/*`) ?? ranges.get('*/*') ?? 0) * 0.999;
}

/** Picks the offered type that the caller likes best. Of equals, the first wins. */
export function chooseType(accept: string | undefined, offered: readonly string[]): string {
  const ranges = new Map(
    (accept || '*/*').split(',').map((range): [string, number] => {
      const [type = '', ...parameters] = range
        .toLowerCase()
        .split(';')
        .map((part) => part.trim());
      return [type, Number(parameters.find((parameter) => parameter.startsWith('q='))?.slice(2) ?? 1) || 0];
    }),
  );
  const [best] = offered
    .filter((type) => weightOf(type, ranges) > 0)
    .sort((left, right) => weightOf(right, ranges) - weightOf(left, ranges));
  if (!best) throw new StsError('NotAcceptable', `The answer comes as ${offered.join(' or ')}. Name one in Accept.`);
  return best;
}
