// An Uno with an LDC1612, two BMP388s and an analog gauge, on simavr. It runs the sketch's real binary.
//
// It moves only when told to, so a test gives the same result on a busy computer. Commands on standard input:
//   set NAME VALUE   changes one of `inputs` below
//   send HEX         bytes from the computer
//   reset            presses the reset button
//   hang             traps the program in a loop
//   run SECONDS      runs until that time, and prints the relay's pin, when that last changed, and the bytes sent
// The chips are written from their datasheets, and share no code with the sketch or the Python drivers.

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "avr_adc.h"
#include "avr_ioport.h"
#include "avr_twi.h"
#include "avr_uart.h"
#include "sim_avr.h"
#include "sim_elf.h"

#define CPU_HZ 16e6
#define RELAY_BIT 7
#define SYNC_BIT 2

static struct {
  double tank_hz, tank_ohm, gauge_volts, sync, raw_pressure, raw_temperature;
  double ldc_address, ldc_clock_hz, has_thermometer, has_bmp_gauge;
  double ramp_hz_per_s, ramp_volts_per_s;  // both from time zero, to see when each is measured
} in = {7e6, 6e3, 0.5, 1, 7184279, 8771699, 0x2A, 40e6, 1, 1, 0, 0};

#define INPUT(name) {#name, &in.name}
static const struct { const char *name; double *value; } inputs[] = {
    INPUT(tank_hz), INPUT(tank_ohm), INPUT(gauge_volts), INPUT(sync), INPUT(raw_pressure), INPUT(raw_temperature),
    INPUT(ldc_address), INPUT(ldc_clock_hz), INPUT(has_thermometer), INPUT(has_bmp_gauge),
    INPUT(ramp_hz_per_s), INPUT(ramp_volts_per_s)};

static avr_t *avr;
static double time_before_reset;
static double now(void) { return time_before_reset + avr->cycle / CPU_HZ; }

// ---- LDC1612

static const double DRIVE_UA[32] = {16,  18,  20,  23,  28,  32,  40,  46,  52,  59,  72,  82,  95,   110,  127,  146,
                                    169, 195, 212, 244, 297, 342, 424, 489, 551, 635, 763, 880, 1017, 1173, 1355, 1563};
static struct { uint16_t reg[128], low; double woken; long taken; } ldc;

static void ldc_power_up(void) {
  memset(&ldc, 0, sizeof ldc);
  ldc.reg[0x08] = 0x0080, ldc.reg[0x1A] = 0x2801, ldc.reg[0x1B] = 0x020F;
  ldc.reg[0x7E] = 0x5449, ldc.reg[0x7F] = 0x3055;
}

static double ldc_reference(void) { return in.ldc_clock_hz / (ldc.reg[0x14] & 0x3FF); }
static double ldc_period(void) { return (16.0 * ldc.reg[0x08] + 4) / ldc_reference(); }
static double ldc_start(void) { return ldc.woken + 0.4e-3 + 16.0 * ldc.reg[0x10] / ldc_reference(); }
static double tank_volts(double microamperes) { return 4e-6 * microamperes * in.tank_ohm / M_PI; }

static long ldc_conversions(void) {
  const int runs = !(ldc.reg[0x1A] & 0x2000) && ldc.reg[0x1A] & 0x0200 && ldc.reg[0x14] & 0x3FF;
  return runs && now() > ldc_start() ? (long)((now() - ldc_start()) / ldc_period()) : 0;
}

// STATUS's bits for an amplitude that is too high or too low.
static uint16_t ldc_amplitude(void) {
  const double volts = tank_volts(ldc.reg[0x1A] & 0x0040 ? 3000 : DRIVE_UA[ldc.reg[0x1E] >> 11]);
  return !(ldc.reg[0x1A] & 0x1000) ? 0 : volts > 1.8 ? 0x0400 : volts < 1.2 ? 0x0200 : 0;
}

static uint16_t ldc_read(uint8_t reg) {
  const long done = ldc_conversions();
  if (reg == 0x18) return done > ldc.taken ? 0x0048 | (ldc.reg[0x19] & 0x18 ? ldc_amplitude() : 0) : 0;
  if (reg == 0x01) return ldc.low;
  if (reg == 0x1E && done && !(ldc.reg[0x1A] & 0x1000)) {
    int found = 31;
    while (found && tank_volts(DRIVE_UA[found]) > 1.8) found--;
    return ldc.reg[reg] | found << 6;
  }
  if (reg != 0x00 || !done) return ldc.reg[reg & 127];
  const double hz = in.tank_hz + in.ramp_hz_per_s * (ldc_start() + (done - 0.5) * ldc_period());
  const double share = hz / (ldc.reg[0x14] >> 12) / ldc_reference() - ldc.reg[0x0C] / 65536.0;
  uint32_t word = fmin(fmax(round(share * (1 << 28)), 0), (1 << 28) - 1);
  if (!word && ldc.reg[0x19] & 0x2000) word |= 1u << 29;
  if (ldc_amplitude() && ldc.reg[0x19] & 0x1800) word |= 1u << 28;
  ldc.taken = done, ldc.low = word;
  return word >> 16;
}

static void ldc_write(uint8_t reg, uint16_t value) {
  if (reg == 0x1A) ldc.woken = now(), ldc.taken = 0;
  if (reg == 0x1A || ldc.reg[0x1A] & 0x2000) ldc.reg[reg & 127] = value;  // it takes settings only while asleep
}

// ---- BMP388: the gauge at 0x76, the thermometer at 0x77

// A real chip's coefficients, from the tests of the bmp3xx library.
static const uint8_t TRIM[21] = {0x23, 0x6B, 0x58, 0x49, 0xF6, 0x5C, 0xFF, 0xCE, 0xF4, 0x23, 0x00,
                                 0xEA, 0x63, 0x6E, 0x79, 0xF3, 0xF6, 0xAA, 0x43, 0x12, 0xC4};
static struct Bmp { uint8_t reg[128]; double woken; long taken; } bmps[2];

static uint8_t bmp_read(struct Bmp *chip, uint8_t reg) {
  const double measuring = 939e-6 + 2e-3 * ((1 << (chip->reg[0x1C] & 7)) + (1 << (chip->reg[0x1C] >> 3)));
  const double period = 5e-3 * (1 << chip->reg[0x1D]), since = now() - chip->woken - measuring;
  const long done = chip->reg[0x1B] == 0x33 && measuring <= period && since > 0 ? 1 + since / period : 0;
  if (reg == 0x00) return 0x50;
  if (reg == 0x03) return done > chip->taken ? 0x70 : 0x10;
  if (reg >= 0x31 && reg < 0x31 + 21) return TRIM[reg - 0x31];
  if (reg < 0x04 || reg > 0x09) return chip->reg[reg & 127];
  chip->taken = done;
  return (uint32_t)(reg < 0x07 ? in.raw_pressure : in.raw_temperature) >> 8 * ((reg - 0x04) % 3);
}

static void bmp_write(struct Bmp *chip, uint8_t reg, uint8_t value) {
  if (reg == 0x7E) memset(chip, 0, sizeof *chip);
  else chip->reg[reg & 127] = value;
  chip->woken = now(), chip->taken = 0;
}

// ---- The I2C bus

static avr_irq_t *to_master;
static struct { uint8_t selected, pointer, count; uint16_t value; } bus;

static void on_i2c(avr_irq_t *irq, uint32_t raw, void *unused) {
  const avr_twi_msg_irq_t message = {.u.v = raw};
  const uint8_t kind = message.u.twi.msg, data = message.u.twi.data;
  if (kind & TWI_COND_STOP) bus.selected = 0;
  if (kind & TWI_COND_START) {
    const uint8_t address = message.u.twi.addr >> 1;
    const int present = address == in.ldc_address || (address == 0x76 && in.has_bmp_gauge) ||
                        (address == 0x77 && in.has_thermometer);
    bus.selected = present ? message.u.twi.addr : 0, bus.count = 0;
    if (present) avr_raise_irq(to_master, avr_twi_irq_msg(TWI_COND_ACK, bus.selected, 1));
  }
  if (!bus.selected) return;
  struct Bmp *bmp = bus.selected >> 1 >= 0x76 ? &bmps[(bus.selected >> 1) - 0x76] : NULL;
  if (kind & TWI_COND_WRITE) {
    avr_raise_irq(to_master, avr_twi_irq_msg(TWI_COND_ACK, bus.selected, 1));
    bus.value = bus.value << 8 | data;
    if (bus.count == 0) bus.pointer = data;
    else if (bmp) bmp_write(bmp, bus.pointer, data);
    else if (bus.count == 2) ldc_write(bus.pointer, bus.value);
    bus.count++;
  }
  if (kind & TWI_COND_READ) {
    if (!bmp && bus.count == 0) bus.value = ldc_read(bus.pointer);
    const uint8_t answer = bmp ? bmp_read(bmp, bus.pointer++) : bus.count ? bus.value : bus.value >> 8;
    bus.count++;
    avr_raise_irq(to_master, avr_twi_irq_msg(TWI_COND_READ, bus.selected, answer));
  }
}

// ---- The pins

static char sent[1 << 20];
static size_t sent_length;
static int relay;
static double relay_changed;

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused) {
  if (sent_length + 3 < sizeof sent) sent_length += sprintf(sent + sent_length, "%02x", value & 0xFF);
}

static void on_adc(avr_irq_t *irq, uint32_t value, void *unused) {
  // simavr scales to 1023, and a real ADC to 1024.
  const double volts = fmax(in.gauge_volts + in.ramp_volts_per_s * now(), 0);
  const double count = fmin(floor(volts / 5 * 1024), 1023);
  avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), ceil(count * 5000 / 1023));
}

// The relay's driver has a pull-down resistor, so it is on only while PD7 is an output and high.
static void watch_relay(void) {
  const int level = (avr->data[0x2A] & avr->data[0x2B]) >> RELAY_BIT & 1;
  if (level != relay) relay = level, relay_changed = now();
}

static void drive_sync(void) { avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('D'), SYNC_BIT), in.sync); }

static void quiet_uart(void) {
  uint32_t flags = 0;  // neither echo lines nor sleep while polled
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
}

static void log_nothing(avr_t *from, const int level, const char *format, va_list arguments) {}

static void set_input(const char *name, double value) {
  for (size_t i = 0; i < sizeof inputs / sizeof *inputs; i++) {
    if (strcmp(name, inputs[i].name) != 0) continue;
    *inputs[i].value = value;
    if (inputs[i].value == &in.sync) drive_sync();
    if (inputs[i].value == &in.ldc_address) ldc_power_up();
    return;
  }
  fprintf(stderr, "no input is called %s\n", name);
  exit(2);
}

static void run_until(double end) {
  while (now() < end) {
    const avr_cycle_count_t before = avr->cycle;
    const int state = avr_run(avr);
    if (state == cpu_Done || state == cpu_Crashed) {
      fprintf(stderr, "the program stopped at %#x\n", avr->pc);
      exit(1);
    }
    if (avr->cycle < before) time_before_reset += before / CPU_HZ;
    watch_relay();
  }
}

int main(int count, char **words) {
  static elf_firmware_t firmware;
  FILE *replies = fdopen(dup(1), "w");
  dup2(2, 1);  // simavr prints to standard output
  avr_global_logger_set(log_nothing);
  if (count != 2 || elf_read_firmware(words[1], &firmware) != 0) return fputs("usage: uno SKETCH.elf\n", stderr), 2;
  avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  firmware.frequency = CPU_HZ, firmware.vcc = firmware.avcc = firmware.aref = 5000;
  avr_load_firmware(avr, &firmware);
  quiet_uart();
  ldc_power_up();
  drive_sync();
  to_master = avr_io_getirq(avr, AVR_IOCTL_TWI_GETIRQ(0), TWI_IRQ_INPUT);
  avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_TWI_GETIRQ(0), TWI_IRQ_OUTPUT), on_i2c, NULL);
  avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_byte, NULL);
  avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER), on_adc, NULL);

  char line[4096], name[4096];
  double value;
  while (fgets(line, sizeof line, stdin)) {
    if (sscanf(line, "set %s %lf", name, &value) == 2) {
      set_input(name, value);
    } else if (sscanf(line, "send %s", name) == 1) {
      unsigned byte;
      for (char *hex = name; sscanf(hex, "%2x", &byte) == 1; hex += 2) {
        avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT), byte);
      }
    } else if (strcmp(line, "reset\n") == 0) {
      const double pressed = now();
      avr_reset(avr);
      time_before_reset = pressed - avr->cycle / CPU_HZ;
      watch_relay();
    } else if (strcmp(line, "hang\n") == 0) {
      avr->pc = avr->flashend - 1;
      avr->flash[avr->pc] = 0xFF, avr->flash[avr->pc + 1] = 0xCF;  // rjmp to itself
    } else if (sscanf(line, "run %lf", &value) == 1) {
      run_until(value);
      fprintf(replies, "%d %.6f %.*s\n", relay, relay_changed, (int)sent_length, sent);
      fflush(replies);
      sent_length = 0;
    }
  }
  return 0;
}
