// The 3D replay, on a plain canvas so that it needs no WebGL. A pose is x, y, z, qw, qx, qy, qz.
(() => {
  const scene = JSON.parse(document.getElementById("scene").textContent);
  const [canvas, slider, button, clock] = ["view", "slider", "play", "clock"].map((id) =>
    document.getElementById(id),
  );
  const pen = canvas.getContext("2d");
  const camera = { azimuth: -1.15, elevation: 0.35, zoom: 1 };
  const add = (a, b, k = 1) => a.map((v, i) => v + k * b[i]);
  const cross = (a, b) => [0, 1, 2].map((i) => a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]);

  function inWorld(pose, point) {
    const axis = pose.slice(4), twice = cross(axis, point).map((v) => 2 * v);
    return add(add(add(point, twice, pose[3]), cross(axis, twice)), pose);
  }

  function project(point) {
    const [x, y, z] = add(point.slice(0, 3), scene.centre, -1);
    const { azimuth: a, elevation: e, zoom } = camera;
    const towards = x * Math.cos(a) + y * Math.sin(a), right = y * Math.cos(a) - x * Math.sin(a);
    const k = (zoom * canvas.height * 0.5) / scene.radius;
    const up = z * Math.cos(e) - towards * Math.sin(e);
    return [canvas.width / 2 + k * right, canvas.height / 2 - k * up];
  }

  function trace(points, colour, width, fill) {
    pen.beginPath();
    for (const point of points) pen.lineTo(...project(point));
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, fillStyle: fill, lineCap: "round" });
    if (fill) pen.fill();
    pen.stroke();
  }

  function axes(pose, length, dash) {
    pen.setLineDash(dash);
    ["#d62728", "#2ca02c", "#1f4fd6"].forEach((colour, axis) => {
      const tip = [0, 1, 2].map((i) => (i === axis ? length : 0));
      trace([pose, inWorld(pose, tip)], colour, 3);
    });
    pen.setLineDash([]);
  }

  function tool(pose, force) {
    const tip = inWorld(pose, scene.tool), size = force ? Math.hypot(...force) : 0;
    trace([pose, tip], "#30363d", 5);
    trace([tip, tip], "#30363d", 14);
    if (!size) return;
    // It points at the tip from inside the surface, and a blow's is cut short.
    const tail = add(tip, force, -Math.min(scene.metresPerNewton, (3 * scene.span) / size));
    const [[x, y], [fromX, fromY]] = [project(tip), project(tail)];
    const angle = Math.atan2(fromY - y, fromX - x);
    trace([tail, tip], "#a0208a", 6);
    pen.beginPath();
    pen.moveTo(x, y);
    for (const side of [-0.4, 0.4]) pen.lineTo(x + 30 * Math.cos(angle + side), y + 30 * Math.sin(angle + side));
    Object.assign(pen, { fillStyle: "#a0208a", font: "30px sans-serif" });
    pen.fill();
    pen.fillText(`${size.toFixed(1)} N`, fromX + 12, fromY - 12);
  }

  function draw() {
    const frame = Number(slider.value), pose = scene.poses[frame];
    clock.textContent = `t = ${scene.t[frame].toFixed(2)} s`;
    pen.clearRect(0, 0, canvas.width, canvas.height);
    const [cx, cy] = scene.centre.map(Math.round), n = Math.ceil(scene.radius);
    for (let i = -n; i <= n; i += Math.max(0.5, Math.ceil(n / 4) / 2)) {
      trace([[cx + i, cy - n, 0], [cx + i, cy + n, 0]], "#dfe3e8", 2);
      trace([[cx - n, cy + i, 0], [cx + n, cy + i, 0]], "#dfe3e8", 2);
    }
    for (const corners of scene.surfaces) trace(corners, "#8c6d46", 3, "#c9a87755");
    trace(scene.references, "#aab2bb", 2);
    trace(scene.poses.slice(Math.max(0, frame - 50), frame + 1), "#e69f00", 4);
    trace([pose, [pose[0], pose[1], 0]], "#c5cbd2", 2);
    for (const { hub, rim, spin } of scene.rotors) {
      const colour = spin > 0 ? "#d55e00" : "#0072b2";
      trace([pose, inWorld(pose, hub)], "#30363d", 7);
      trace(rim.map((point) => inWorld(pose, point)), colour, 3, `${colour}55`);
    }
    if (scene.tool) tool(pose, scene.forces?.[frame]);
    axes(scene.references[frame], 1.6 * scene.span, [8, 10]);
    axes(pose, 0.9 * scene.span, []);
  }

  let started = null;
  function advance(now) {
    if (started === null) return;
    const frame = scene.t.findIndex((t) => t >= (now - started) / 1000);
    slider.value = frame < 0 ? slider.max : frame;
    draw();
    if (frame < 0) pause();
    else requestAnimationFrame(advance);
  }
  function pause() {
    started = null;
    button.textContent = "Play";
  }
  button.onclick = () => {
    if (started !== null) return pause();
    if (slider.value === slider.max) slider.value = 0;
    started = performance.now() - 1000 * scene.t[slider.value];
    button.textContent = "Pause";
    requestAnimationFrame(advance);
  };
  slider.oninput = () => (pause(), draw());
  canvas.onpointermove = ({ buttons, movementX, movementY }) => {
    if (!buttons) return;
    camera.azimuth -= movementX / 150;
    camera.elevation = Math.max(0, Math.min(1.57, camera.elevation + movementY / 150));
    draw();
  };
  canvas.onwheel = (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    camera.zoom *= Math.exp(-event.deltaY / 400);
    draw();
  };
  draw();
})();
