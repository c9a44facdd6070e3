import { z } from 'zod';

// `format: path` and `writeOnly` in the JSON Schema tell the loader which values are paths, and which are secrets.
export const text = (description: string): z.ZodString => z.string().trim().min(1).meta({ description });
export const path = (description: string): z.ZodString => z.string().min(1).meta({ description, format: 'path' });
/** A path, unless it is a URL. */
export const location = (description: string): z.ZodString =>
  z.string().min(1).meta({ description, format: 'location' });
export const secret = (description: string): z.ZodString => z.string().min(1).meta({ description, writeOnly: true });
export const flag = (description: string): z.ZodBoolean => z.boolean().meta({ description });
export const count = (description: string, min: number = 1, max: number = 1_000_000_000): z.ZodInt =>
  z.int().min(min).max(max).meta({ description });

export function webAddress(description: string): z.ZodType<string, string> {
  const isPlain = (value: string): boolean =>
    URL.canParse(value) && /^https?:\/\/[^\s/?#@]+(\/[^\s?#]*)?$/i.test(value);
  return text(description)
    .refine(isPlain, 'expected an http or https URL without a query')
    .overwrite((value) => value.replace(/\/+$/, ''));
}

export const ipRanges = (description: string): z.ZodType<string[]> =>
  z
    .array(z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()], 'expected an IP address or a CIDR range'))
    .meta({ description });

export const names = (description: string): z.ZodType<string[]> => z.array(text('A name.')).meta({ description });

/** The fields that go with `metadata`, for a relying party and for an issuer. */
export const metadataOptions = {
  metadataCertificate: path('A file of certificates, one of which must have signed its metadata.').optional(),
  metadataRefreshSeconds: count(
    "How often its metadata is fetched from a URL. Defaults to 86400, or to less if the metadata's cacheDuration or validUntil asks for that.",
  ).optional(),
};
