# Builds the sketch for an Uno with Debian's packages, and the simulated Uno that the tests run it on.
# The Arduino IDE needs none of this.
#   make                                   the sketch
#   make upload PORT=/dev/ttyACM0          also flashes it, with avrdude
#   make simulated                         what tests/firmware needs
#   make portable                          checks that the sketch uses nothing of the Uno's own

ARDUINO ?= /usr/share/arduino/hardware/arduino/avr
BUILD ?= build
PORT ?= /dev/ttyACM0

SOURCES := $(ARDUINO)/cores/arduino $(ARDUINO)/libraries/Wire/src $(ARDUINO)/libraries/Wire/src/utility
CORE := main wiring wiring_analog wiring_digital WInterrupts hooks HardwareSerial HardwareSerial0 Print Stream abi Wire twi
# Debian's avr-gcc lacks DECIMAL_DIG, which the core's String needs.
AVR := -mmcu=atmega328p -DF_CPU=16000000L -DARDUINO=10819 -DARDUINO_AVR_UNO -DARDUINO_ARCH_AVR -DDECIMAL_DIG=9 \
	-Os -ffunction-sections -fdata-sections $(addprefix -I,$(SOURCES) $(ARDUINO)/variants/standard)
AVR_CXX := avr-g++ $(AVR) -std=gnu++11 -fno-exceptions -fno-threadsafe-statics
OBJECTS := $(CORE:%=$(BUILD)/%.o)
SKETCH := phantom_logger/phantom_logger.ino
VPATH := $(SOURCES)

OPTIONS_bmp388 := -DGAUGE=GAUGE_BMP388
OPTIONS_coil_only := -DGAUGE=GAUGE_NONE
OPTIONS_gauge_only := -DHAS_COIL=0

.PHONY: all upload simulated portable
.SECONDARY:
all: $(BUILD)/phantom_logger.hex
simulated: $(BUILD)/uno $(patsubst %,$(BUILD)/%.elf,phantom_logger bmp388 coil_only gauge_only)

portable:
	for gauge in GAUGE_ANALOG GAUGE_BMP388; do \
		$(CXX) -std=gnu++17 -fsyntax-only -Wall -Wextra -Werror -Isimulator/standard_core -DGAUGE=$$gauge -x c++ $(SKETCH) || exit 1; \
	done

upload: $(BUILD)/phantom_logger.hex
	avrdude -p atmega328p -c arduino -P $(PORT) -b 115200 -U flash:w:$<:i

$(BUILD)/%.hex: $(BUILD)/%.elf
	avr-objcopy -O ihex -R .eeprom $< $@
	avr-size $<

$(BUILD)/%.elf: $(OBJECTS) $(wildcard phantom_logger/*)
	$(AVR_CXX) $(OPTIONS_$*) -Wall -Wextra -Werror -Wl,--gc-sections -o $@ -x c++ $(SKETCH) -x none $(OBJECTS) -lm

$(BUILD)/%.o: %.cpp | $(BUILD)
	$(AVR_CXX) -w -c $< -o $@

$(BUILD)/%.o: %.c | $(BUILD)
	avr-gcc $(AVR) -std=gnu11 -w -c $< -o $@

$(BUILD)/uno: simulator/uno.c | $(BUILD)
	$(CC) -O2 -Wall -I/usr/include/simavr $< -o $@ -lsimavr -lelf -lm

$(BUILD):
	mkdir -p $@
