import { decodeJwt } from 'jose/jwt/decode'
import type { Claims } from './json.ts'

/** A JWT's claims, unverified. */
export function peek(token: string | null | undefined): Claims | undefined {
  try {
    return decodeJwt(token ?? '')
  } catch {
    return undefined
  }
}
