import { resolve } from 'node:path';
import type { z } from 'zod';
import { isUrl } from './location.js';
import { mapTexts, type Shape } from './shape.js';
import { validate, type ErrorAt } from './validate.js';

function typed(text: string, { type }: Shape): unknown {
  if (type === 'integer' && /^\s*-?\d+\s*$/.test(text)) return Number(text);
  return type === 'boolean' && /^(true|false)$/i.test(text) ? text.toLowerCase() === 'true' : text;
}

const isPath = (text: string, { format }: Shape): boolean =>
  format === 'path' || (format === 'location' && !isUrl(text));

/** Turns a file's texts into valid settings. Their paths are relative to `folder`. */
export function readValues<Output>(
  texts: unknown,
  schema: z.ZodType<Output>,
  shape: Shape,
  folder: string,
  errorAt: ErrorAt,
): Output {
  const values = validate(mapTexts(texts, shape, typed), schema, shape, errorAt);
  return mapTexts(values, shape, (text, inner) => (isPath(text, inner) ? resolve(folder, text) : text)) as Output;
}

/** The files that settings name, but for metadata, which has a reader of its own. */
export function filesIn(settings: unknown, shape: Shape | undefined): string[] {
  const files: string[] = [];
  mapTexts(settings, shape, (text, { format }) => format === 'path' && files.push(text));
  return files;
}
