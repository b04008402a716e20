// Restarts a board whose loop hangs, which opens the relay. The standard core has no call for it.
#pragma once

#if defined(__AVR__)
#include <avr/wdt.h>
inline void stopWatchdog() {
  MCUSR = 0;  // after a restart by the watchdog, it stays on until this is cleared
  wdt_disable();
}
inline void startWatchdog() { wdt_enable(WDTO_250MS); }
inline void feedWatchdog() { wdt_reset(); }

#elif defined(ARDUINO_ARCH_RP2040) && !defined(ARDUINO_ARCH_MBED)
inline void stopWatchdog() {}
inline void startWatchdog() { rp2040.wdt_begin(250); }
inline void feedWatchdog() { rp2040.wdt_reset(); }

#elif defined(ESP32)
inline void stopWatchdog() {}
inline void startWatchdog() { enableLoopWDT(); }
inline void feedWatchdog() {}  // the core does so after each loop

#else
inline void stopWatchdog() {}
inline void startWatchdog() {}
inline void feedWatchdog() {}
#endif
