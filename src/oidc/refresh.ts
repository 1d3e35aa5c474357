import { AuthError, hasCode } from '../errors.ts'
import type { Grant, Refresh, StoredTokens, TokenTarget } from '../provider.ts'
import { type Claims, changedClaims } from '../support/json.ts'
import { peek } from '../support/peek.ts'
import { claimsIn, overtaken, sessionRoles, whyOutside } from './claims.ts'
import { getMetadata } from './discovery.ts'
import { requestGrant } from './endpoints.ts'
import { blamesClient, translate } from './failures.ts'
import { type Answer, failureOf, succeeded } from './http.ts'
import { ID_TOKEN, verifyIdToken } from './id-token.ts'
import { loginIssuers, matchesIssuer } from './issuer.ts'
import { decrypt } from './jwt.ts'
import { defined } from './option-values.ts'
import { mergeParams } from './params.ts'
import type { Settings } from './settings.ts'
import { checkBinding, missing, readTokens, type TokenResponse } from './token-response.ts'
import { optionalUserinfo } from './userinfo.ts'

/** Far longer than a request waits, because a late answer holds the only good refresh token. */
const TOKEN_ENDPOINT_SECONDS = 30

export async function refresh(settings: Settings, grant: Grant, target?: TokenTarget): Promise<Refresh> {
  const { refreshToken, dpopKey } = grant.tokens
  if (!refreshToken) return { kind: 'refused', reason: 'The session has no refresh token.' }
  let rotated: string | undefined
  try {
    const params = mergeParams(settings.tokenParams, { ...target })
    params.set('refresh_token', refreshToken)
    const answer = await requestGrant(settings, 'refresh_token', params, { dpopKey, timeout: TOKEN_ENDPOINT_SECONDS })
    if (!succeeded(answer)) {
      const cause = failureOf(answer)
      return endsGrant(answer, cause) ? { kind: 'refused', reason: cause.message } : { kind: 'unavailable', cause }
    }
    const granted = readTokens(answer.body)
    rotated = granted.refreshToken
    return await renew(settings, grant, checkBinding(settings, dpopKey, granted), target)
  } catch (error) {
    if (hasCode(error, 'subject_mismatch')) return { kind: 'refused', reason: error.message, ofAccount: true }
    const cause = translate(error, 'invalid_response', 'The refresh failed')
    return { kind: 'unavailable', cause, refreshToken: rotated }
  }
}

function endsGrant({ status, error }: Answer, { code }: AuthError): boolean {
  if (error === 'invalid_grant') return true
  if (code === 'provider_unavailable' || blamesClient(error) || error?.includes('dpop')) return false
  return status === 400 || status === 401 || status === 200
}

async function renew(settings: Settings, grant: Grant, granted: TokenResponse, target?: TokenTarget): Promise<Refresh> {
  const { accessToken, tokenType, issuedAt, expiresAt, ...kept } = grant.tokens
  // A provider that gave no access token at login renews only the ID token.
  if (!granted.access && (accessToken || target || !granted.idToken)) throw missing('access token')
  const extra = granted.extra && { ...kept.extra, ...granted.extra }
  // The provider may leave the refresh token out when it does not rotate it (RFC 6749, section 6).
  const tokens: StoredTokens = { ...kept, ...granted.access, ...defined({ refreshToken: granted.refreshToken, extra }) }
  const scopes = granted.scopes ?? grant.scopes
  const oldId = peek(kept.idToken) ?? {}
  const sub = String(oldId.sub ?? kept.userinfo?.sub ?? grant.user.sub)
  const newId =
    granted.idToken && !settings.user ? await sameUser(settings, granted.idToken, oldId, sub, target) : undefined
  // The login proved the domain, and a refresh need not repeat it.
  const outside = whyOutside(settings, { hd: settings.hostedDomain?.[0], ...oldId, ...peek(newId) })
  if (outside) return { kind: 'refused', reason: outside, ofAccount: true }
  if (target) return { kind: 'renewed', tokens, roles: grant.roles, scopes, changedClaims: {} }

  // An earlier ID token, sent again, is no news, and may have expired since.
  const isOld = newId === kept.idToken || Number(peek(newId)?.iat) < Number(oldId.iat)
  const id = newId && !isOld ? await verifyIdToken(settings, newId, { direct: true }) : undefined
  const userinfo = await optionalUserinfo(settings, tokens, sub)
  if (id) {
    tokens.idToken = id.token
    tokens.userinfo = userinfo ?? (settings.userinfo ? overtaken(kept, id.claims) : undefined)
    tokens.withdrawn = undefined
  } else if (userinfo) {
    // What userinfo has stopped saying must not live on in an ID token that was not renewed.
    const gone = Object.keys(kept.userinfo ?? {}).filter((name) => name in oldId && !Object.hasOwn(userinfo, name))
    tokens.userinfo = userinfo
    if (gone.length > 0) tokens.withdrawn = [...new Set([...(kept.withdrawn ?? []), ...gone])]
  }

  const [before, after] = [claimsIn(settings, kept), claimsIn(settings, tokens)]
  if (settings.requireVerifiedEmail && bringsUnverifiedEmail(before, after)) {
    return { kind: 'refused', reason: 'The account now has an e-mail address that the provider has not verified.' }
  }
  // A refresh is no new authentication, so acr and amr stay those of the login.
  const { sub: _sub, acr, amr, ...changed } = changedClaims(before, after)
  return {
    kind: 'renewed',
    tokens: defined(tokens),
    roles: sessionRoles(settings, after, tokens),
    scopes,
    changedClaims: changed,
  }
}

/** Judged before the signature, so that it ends the session even while the provider's keys are out of reach. */
async function sameUser(
  settings: Settings,
  received: string,
  old: Claims,
  sub: string,
  target?: TokenTarget,
): Promise<string> {
  const token = await decrypt(settings, received, ID_TOKEN)
  const claims = peek(token)
  if (!claims) return token
  const issuers = loginIssuers(settings, await getMetadata(settings))
  const tenant = settings.tenant?.claim
  // The ID token that comes with another API's token is not kept, so it need not repeat the tenant.
  const movedTenant = tenant && tenant in old && (!target || tenant in claims) && old[tenant] !== claims[tenant]
  if (claims.sub === sub && !movedTenant && matchesIssuer(settings, issuers, claims.iss, claims)) return token
  throw new AuthError('subject_mismatch', 'The refreshed ID token has another sub or iss than the login had.')
}

/** A refresh may say less than the login did, so silence about the same address takes nothing back. */
function bringsUnverifiedEmail(before: Claims, { email, email_verified: verified }: Claims): boolean {
  return email !== undefined && verified !== true && (verified !== undefined || email !== before.email)
}
