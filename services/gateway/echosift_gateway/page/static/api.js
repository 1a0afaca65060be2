// Calls to the gateway, with its token.

const PATIENCE_MS = 4000;

/** The answer as it came. A refusal is thrown, with its `status` and the gateway's own words. */
export async function request(path, body, method = body ? "POST" : "GET") {
  const token = sessionStorage.getItem("token");
  const response = await fetch(path, {
    method,
    headers: { ...(token && { authorization: `Bearer ${token}` }), ...(body && { "content-type": "application/json" }) },
    body: body && (body instanceof Blob ? body : JSON.stringify(body)),
    signal: AbortSignal.timeout(method === "GET" ? PATIENCE_MS : 8 * PATIENCE_MS),
  });
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(typeof detail === "string" ? detail : `${path}: ${response.status}`), { status: response.status });
}

export async function call(...args) {
  const response = await request(...args);
  return response.status === 204 ? null : response.json();
}

export const query = (path, keys) => `${path}?${new URLSearchParams(keys)}`;
