// Runs vecross.cli.form on Pyodide, whose file system is in this worker's memory.
let python, respond;

// Pyodide waits for ever if one of its own files fails to arrive, so every download is watched.
const failedDownload = new Promise((_, reject) => {
  const plainFetch = fetch;
  self.fetch = async (address, options) => {
    try {
      const response = await plainFetch(address, options);
      if (!response.ok) throw new Error(`status ${response.status}`);
      return new Response(await response.arrayBuffer(), response);
    } catch (error) {
      reject(new Error(`${address}: ${error.message}`));
      throw error;
    }
  };
});

// Everything is fetched before any file is opened, so no request depends on what a file holds.
async function start({ pyodide, packages }) {
  const { loadPyodide } = await import(`${pyodide}pyodide.mjs`);
  python = await loadPyodide({ indexURL: pyodide, env: { MPLBACKEND: "agg" } });
  const failures = [];
  await python.loadPackage(packages, { errorCallback: (message) => failures.push(message) });
  if (failures.length) throw new Error(failures.join("\n"));
  python.FS.mkdir("/trial");
  respond = python.pyimport("vecross.cli.form").respond;
  return {};
}

// Each request brings its file, so an answer cannot come from an earlier one.
function answer({ file, ...request }) {
  if (!file.bytes) return { error: "The browser cannot read this. Choose one file, and not a folder." };
  const path = `/trial/${file.name}`;
  python.FS.writeFile(path, new Uint8Array(file.bytes));
  try {
    return JSON.parse(respond(JSON.stringify({ ...request, path })));
  } finally {
    python.FS.unlink(path);
  }
}

onmessage = async ({ data, ports: [port] }) => {
  const starting = data.step === "start";
  try {
    port.postMessage(starting ? await Promise.race([start(data), failedDownload]) : answer(data));
  } catch (error) {
    const fatal = starting || Boolean(error.pyodide_fatal_error);
    port.postMessage({ error: `Something went wrong: ${error.message ?? error}`, fatal });
  }
};
