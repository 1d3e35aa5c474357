// Server CPU per request, as a ratio to the app without authentication in the same round.
import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { Agent, get } from 'node:http'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { ACCOUNT } from '../account.mjs'
import { chart } from '../chart.mjs'
import { floorOf } from '../contenders.mjs'
import { format, median, shuffled, spread } from '../figures.mjs'
import { note, WORK } from '../lab.mjs'
import { sessionsLike } from '../sessions.mjs'

const ROUTES = [
  { title: 'Page', path: '/protected', requests: 200 },
  { title: 'API route', path: '/api/me', requests: 400 },
]
const TURNS = 5
// An app that waits for I/O runs parallel requests in step, which makes Next.js itself cheaper. One connection rules that out.
const LOADS = [
  { title: 'One request at a time', connections: 1 },
  { title: 'Eight at a time', connections: 8 },
]
const CASES = LOADS.flatMap(({ connections }) => ROUTES.map((route) => ({ ...route, connections })))
const WARM_UP_ROUNDS = 5

function send(origin, path, options) {
  const { port, host } = new URL(origin)
  return new Promise((resolve, reject) => {
    const headers = { host, ...options?.headers }
    get({ ...options, host: '127.0.0.1', port, path, headers, signal: AbortSignal.timeout(30_000) }, resolve).on(
      'error',
      reject,
    )
  })
}

const cpuOf = async ({ origin, agent }) => Number(await text(await send(origin, '/api/usage', { agent })))

async function slice({ label, origin, agent }, { path, connections }, cookies) {
  async function connection() {
    while (cookies.length > 0) {
      const cookie = cookies.pop()
      const response = await send(origin, path, { agent, headers: cookie ? { cookie } : {} })
      const body = await text(response)
      assert(response.statusCode === 200 && body.includes(ACCOUNT.email), `${label} failed at ${path}.`)
    }
  }
  await Promise.all(Array.from({ length: connections }, connection))
}

/**
 * Each target's CPU per request. The targets take short turns in random order, so that all meet the same machine.
 * The clock runs throughout, so garbage collection between turns counts too.
 */
async function round(targets, load) {
  const { requests } = load
  const cookies = new Map()
  for (const target of targets) {
    cookies.set(target, target.unseen ? await target.unseen(requests) : Array(requests).fill(target.cookie))
  }
  const before = await Promise.all(targets.map(cpuOf))
  for (let turn = 0; turn < TURNS; turn++) {
    for (const target of shuffled(targets)) await slice(target, load, cookies.get(target).splice(0, requests / TURNS))
  }
  return (await Promise.all(targets.map(cpuOf))).map((after, place) => (after - before[place]) / requests)
}

/** The apps and two variants. Each gets a new process, so that no earlier stage has shaped its heap or code. */
async function targetsOf(lab) {
  const [floor, ours, ...rest] = lab.apps
  // It shows what the header alone costs, and how far two equal servers differ.
  const control = { ...floor, label: 'No authentication, sent our cookie', cookie: ours.cookie }
  const cold = { ...ours, label: 'next-openid, cookie never seen', unseen: await sessionsLike(ours.cookie, lab.secret) }
  const targets = []
  for (const app of [floor, control, ours, cold, ...rest]) {
    const server = await lab.serve(app)
    targets.push({ ...app, ...server, agent: new Agent({ keepAlive: true }), cpu: CASES.map(() => []) })
  }
  return targets
}

export async function measure(lab, rounds) {
  await lab.ready()
  const targets = await targetsOf(lab)
  for (let count = 1; count <= WARM_UP_ROUNDS + rounds; count++) {
    note(`load, round ${count} of ${WARM_UP_ROUNDS + rounds}`)
    for (const [place, load] of CASES.entries()) {
      const cpu = await round(targets, load)
      if (count > WARM_UP_ROUNDS) for (const target of targets) target.cpu[place].push(cpu.shift())
    }
  }
  for (const target of targets) {
    target.agent.destroy()
    await target.stop()
    const floor = floorOf(target, targets)
    target.ratios = target.cpu.map((all, place) => all.map((cpu, at) => cpu / floor.cpu[place][at]))
  }
  const series = targets
    .filter(({ start }) => start)
    .map(({ label, ours, ratios }) => ({ label, ours, ratios: ratios.slice(0, ROUTES.length) }))
  const titles = ROUTES.map(({ title }) => title)
  writeFileSync(join(WORK, 'performance.svg'), chart(titles, series))
  return { tables: LOADS.map((load) => table(targets, load)), series }
}

function table(targets, { title, connections }) {
  const places = [...CASES.keys()].filter((place) => CASES[place].connections === connections)
  const rows = targets.map(({ label, cpu, ratios }) => [
    label,
    ...places.flatMap((place) => [spread(ratios[place], 2), format(median(cpu[place]))]),
  ])
  return [[title, ...ROUTES.flatMap((route) => [`${route.title}, ×`, 'µs'])], ...rows]
}
