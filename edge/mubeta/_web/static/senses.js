// The device's features that the page uses: tones, speech, and the wake lock that keeps the screen on.

export const CUE_HZ = 660;
export const END_HZ = 440;

let audio = null;

// After a screen lock, iOS leaves the context "interrupted" until it is resumed.
function wakeAudio() {
  if (audio && audio.state !== "running") audio.resume().catch(() => {});
}

export function chime(hz) {
  audio ??= new AudioContext();
  wakeAudio();
  const tone = new OscillatorNode(audio, { frequency: hz });
  const volume = new GainNode(audio, { gain: 0 });
  volume.gain.setTargetAtTime(0.15, audio.currentTime, 0.01);
  volume.gain.setTargetAtTime(0, audio.currentTime + 0.1, 0.05);
  tone.connect(volume).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + 0.5);
}

// Only a voice of the device itself is used: the others send the person's words to a server.
function localVoice() {
  const voices = window.speechSynthesis?.getVoices().filter((voice) => voice.localService) ?? [];
  const language = navigator.language.slice(0, 2);
  return voices.find((voice) => voice.default) ?? voices.find(({ lang }) => lang.startsWith(language)) ?? voices[0];
}

export const canSpeak = () => Boolean(localVoice());

export function speak(text) {
  if (!canSpeak()) return;
  speechSynthesis.cancel();
  speechSynthesis.speak(Object.assign(new SpeechSynthesisUtterance(text), { voice: localVoice() }));
}

let wantsScreen = false;

// A phone would go dark while the person touches nothing. Browsers offer the wake lock only over
// HTTPS or on localhost, and release it whenever the page is hidden.
export function keepScreenOn() {
  wantsScreen = true;
  const warning = document.getElementById("screen");
  if (!navigator.wakeLock) warning.hidden = false;
  navigator.wakeLock?.request().then(
    () => (warning.hidden = true),
    () => {}, // the lock is refused while the page is hidden, for example
  );
}

for (const type of ["pointerdown", "keydown"]) addEventListener(type, wakeAudio);
document.addEventListener("visibilitychange", () => {
  wakeAudio();
  if (wantsScreen && !document.hidden) keepScreenOn();
});
