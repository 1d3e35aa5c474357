import { configError } from '../errors.ts'
import { isObject } from '../support/json.ts'

/** A setting without the spaces, line ends and quotes that come along when it is pasted. Empty counts as unset. */
export function cleanText(name: string, value: unknown): string | undefined {
  if (value === undefined || value === null) return undefined
  if (typeof value !== 'string') throw configError(`${name} must be a string.`)
  const text = value.trim()
  return (/^(["'`]).*\1$/s.test(text) ? text.slice(1, -1).trim() : text) || undefined
}

export function fromEnv(name: string): string | undefined {
  return cleanText(name, process.env[name])
}

/** A list given as an array, or as one string with spaces or commas between the items. */
export function wordList(value: string | readonly string[]): string[] {
  return [...new Set([value].flat().flatMap((item) => item.split(/[\s,]+/)))].filter(Boolean)
}

export function textList(name: string, value: unknown): string[] | undefined {
  if (value === undefined) return undefined
  if (Array.isArray(value) && value.every((item) => item && typeof item === 'string')) return [...value]
  throw configError(`${name} must be a list of strings.`)
}

export function seconds(name: string, value: unknown, least = 1): number | undefined {
  if (value === undefined) return undefined
  if (typeof value === 'number' && Number.isFinite(value) && value >= least) return value
  throw configError(`${name} must be a number of seconds, at least ${least}.`)
}

export function oneOf<const T>(name: string, value: unknown, choices: readonly T[]): T | undefined {
  if (value === undefined || choices.includes(value as T)) return value as T | undefined
  throw configError(`${name} must be one of ${choices.map((choice) => JSON.stringify(choice)).join(', ')}.`)
}

export function flag(name: string, value: unknown): boolean | undefined {
  return oneOf(name, value, [true, false])
}

export function callback<T>(name: string, value: T): T {
  if (value === undefined || typeof value === 'function') return value
  throw configError(`${name} must be a function.`)
}

/** A misspelt option would silently turn a protection off, so unknown ones are refused. `known` is space-separated. */
export function onlyKnown(name: string, options: unknown, known: string): void {
  if (!isObject(options)) throw configError(`${name} must be an object.`)
  const names = known.split(' ')
  const unknown = Object.keys(options).find((key) => !names.includes(key))
  if (unknown !== undefined) throw configError(`${name} has no option "${unknown}". It takes: ${names.join(', ')}.`)
}
