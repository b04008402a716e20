"""An hour of PPG and of ECG against NeuroKit2, and EEMD against PyEMD: processor time and accuracy in one run."""

import time
import tracemalloc
from importlib.util import find_spec

import numpy as np

from phantom.measure.pulse.analysis import analyse_pulse
from phantom.measure.pulse.ballistic.eemd import eemd
from phantom.numerics.ampd import ampd
from phantom.twin.pulse import Subject, simulate_pulse

RATE = 125


def timed(job, *arguments, repeats=1, **options):
    """The least processor time of the repeats, and the result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = job(*arguments, **options)
        times.append(time.process_time() - start)
    return min(times), result


def detection(peaks, feet):
    """A true beat is found when a peak lies within 0.25 s after its foot."""
    peaks = peaks[np.isfinite(peaks)]
    hits = np.sum(np.searchsorted(peaks, feet + 0.25) > np.searchsorted(peaks, feet))
    return f"{hits} of {len(feet)} beats, {len(peaks) - hits} others"


def everything(recording):
    analysis = analyse_pulse(recording)
    analysis.summary()
    return analysis.beats["ppg_peak"].values


def compare_ppg():
    case = simulate_pulse(Subject(rhythm="ectopic", noise=0.02), duration=3600, rate=RATE)
    recording, feet = case.recording[["ppg"]], case.truth["ppg_foot"].values
    ours, peaks = timed(everything, recording, repeats=3)
    print(f"An hour of PPG at {RATE} Hz\n  analyse_pulse  {ours:6.2f} s  {detection(peaks, feet)}")
    tracemalloc.start()
    ampd(recording["ppg"].values, RATE)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    if find_spec("neurokit2"):
        import neurokit2

        theirs, (_, found) = timed(
            neurokit2.ppg_process, recording["ppg"].values, sampling_rate=RATE, repeats=2
        )
        score = detection(found["PPG_Peaks"] / RATE, feet)
        print(
            f"  ppg_process    {theirs:6.2f} s  {score}\n  {theirs / ours:.1f} times faster; the target is 5"
        )
    else:
        print("  neurokit2 is not installed, so the comparison is skipped")
    print(f"  AMPD's peak memory is {most / recording['ppg'].nbytes:.1f} times the signal's")


def compare_ecg(rate=360):
    recording = simulate_pulse(Subject(rhythm="ectopic", noise=0.02), duration=3600, rate=rate).recording
    ours, found = timed(lambda: analyse_pulse(recording[["ecg"]]).summary(), repeats=3)
    print(f"An hour of ECG at {rate} Hz\n  analyse_pulse  {ours:6.2f} s  {found['beats']} beats")
    if find_spec("neurokit2"):
        from neurokit2 import ecg_clean, ecg_peaks

        theirs, (_, peaks) = timed(
            lambda: ecg_peaks(ecg_clean(recording["ecg"].values, rate), rate), repeats=2
        )
        print(
            f"  ecg_clean and ecg_peaks, which only find beats {theirs:6.2f} s  {len(peaks['ECG_R_Peaks'])} beats"
        )


def recovery(modes, parts):
    """For each known part, the least relative RMS error of one mode or of two neighbours."""
    sums = [modes[first : first + count].sum(axis=0) for first in range(len(modes)) for count in (1, 2)]
    errors = (min(np.std(total - part) for total in sums) / part.std() for part in parts)
    return " and ".join(f"{error:.0%}" for error in errors)


def compare_eemd(rate):
    lag = np.arange(-0.4, 0.4, 1 / rate)
    parts = 0.6 * np.exp(-((lag / 0.06) ** 2)) * np.sin(2 * np.pi * 25 * lag), np.sin(2 * np.pi * 5 * lag)
    signal = sum(parts) + lag

    def report(name, seconds, modes):
        missed = np.abs(modes.sum(axis=0) - signal).max()
        print(f"  {name:6} {seconds:6.3f} s  errors {recovery(modes, parts)}; the sum is off by {missed:.1g}")

    print(f"EEMD of a burst, a tone and a trend: 0.8 s at {rate} Hz, 100 trials, noise 0.5 SD")
    ours, modes = timed(eemd, signal, repeats=3)
    report("eemd", ours, modes)
    if not find_spec("PyEMD"):
        print("  EMD-signal is not installed, so the comparison is skipped")
        return
    from PyEMD import EEMD

    # PyEMD states its noise as a share of the signal's range.
    peer = EEMD(
        trials=100, noise_width=0.5 * signal.std() / np.ptp(signal), parallel=False, separate_trends=True
    )
    peer.noise_seed(0)
    theirs, modes = timed(peer.eemd, signal)
    report("PyEMD", theirs, modes)
    print(f"  {theirs / ours:.1f} times faster; the target is 10")


if __name__ == "__main__":
    compare_ppg()
    compare_ecg()
    compare_eemd(250)
    compare_eemd(1000)
