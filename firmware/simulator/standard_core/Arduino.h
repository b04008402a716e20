// Only those calls that every Arduino core has. `make portable` compiles the sketch against them with 32-bit ints.
#pragma once

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

enum { LOW, HIGH, CHANGE, OUTPUT, INPUT_PULLUP, A0 };
unsigned long millis(), micros();
void delay(unsigned long), delayMicroseconds(unsigned);
void pinMode(uint8_t, uint8_t), digitalWrite(uint8_t, uint8_t), analogReadResolution(int);
int digitalRead(uint8_t), analogRead(uint8_t), digitalPinToInterrupt(uint8_t);
void attachInterrupt(int, void (*)(), int), interrupts(), noInterrupts();

extern struct SerialPort {
  void begin(unsigned long);
  int available(), availableForWrite(), read();
  size_t write(uint8_t);
} Serial;
